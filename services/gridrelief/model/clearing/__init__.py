"""How much each running PC gives: the price search, OSQP, the certificate and the fallback."""
