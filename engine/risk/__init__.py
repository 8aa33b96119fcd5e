"""The stage that finds value at risk and expected shortfall."""
