"""The shift report: one self-contained HTML file."""
