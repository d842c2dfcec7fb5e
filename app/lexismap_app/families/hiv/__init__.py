"""District HIV estimates."""
