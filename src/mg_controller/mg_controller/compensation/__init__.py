"""Corrects the plan for the step that is beginning."""
