"""Widgets for Processing's dialogs, its batch table and the model designer. Only the desktop imports them."""
