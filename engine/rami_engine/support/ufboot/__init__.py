"""The ultrafast bootstrap."""
