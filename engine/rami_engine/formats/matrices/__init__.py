"""The formats that spell out every character."""
