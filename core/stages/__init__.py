"""The stages of a run as plain functions, in the order that `update.update_camera` calls them."""
