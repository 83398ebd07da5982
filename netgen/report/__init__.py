"""Plots and self-contained HTML pages. Matplotlib loads with `report.plots` only."""
