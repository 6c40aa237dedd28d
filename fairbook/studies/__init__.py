"""Reports that work something out from the inputs of a closed date. They post nothing."""
