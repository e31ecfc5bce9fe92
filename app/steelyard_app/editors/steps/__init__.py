"""An editor for each kind of step, shown as a card on the Method page."""
