"""What-if: scenarios, compared from the plant as a log shows it."""
