"""The forms that edit a project, by the page that shows them."""
