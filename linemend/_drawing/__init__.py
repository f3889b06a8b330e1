"""Drawing and wording that the control-room page and the shift report share."""
