"""HTML reports, plots and exports of stored results."""
