"""Tests on the residuals of a fit, one for each cause of heavy tails that its model may lack."""
