"""From a fitted motion to when and where to grab."""
