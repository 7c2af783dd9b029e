"""Everything that decides a claim: residuals, certificates and valid bounds."""
