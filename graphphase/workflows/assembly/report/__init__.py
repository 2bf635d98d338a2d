"""A phased graph as people read it: tables, Bandage colours and `report.html`."""
