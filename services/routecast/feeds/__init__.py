"""Agency feeds and tables, recognised by content and turned into readings."""
