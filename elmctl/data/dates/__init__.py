"""Dates and times: reading them, the order that they give the rows, and inputs made of them."""
