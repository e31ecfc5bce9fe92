"""The main window: its menus, its start page and the frame around the pages."""
