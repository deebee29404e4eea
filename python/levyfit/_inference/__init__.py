"""From a maximum to what follows from it: intervals, debiasing, tests, the choice of terms."""
