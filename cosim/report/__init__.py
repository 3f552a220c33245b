"""Reports, plots and exports, made from stored results alone."""

from cosim.report.views import RunViews, StudyViews

__all__ = ["RunViews", "StudyViews"]
