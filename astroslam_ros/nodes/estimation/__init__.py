"""How the frontend and backend nodes feed the estimator, and publish its poses."""
