"""When each picture was taken.

Up to four sources state a picture's time: `times_csv`, its path (`paths`), and the camera's clock and GPS
in its `exif`. `sources` compares them on a sample and picks one for each kind of name, `timing` applies that
to every picture, `clock_resets` takes back the dates of a clock that was not set, and `utc` applies the zone.
"""
