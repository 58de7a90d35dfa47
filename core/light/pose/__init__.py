"""Where a view's camera looks, found from its own frames."""
