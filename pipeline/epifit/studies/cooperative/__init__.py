"""Dai and Locasale, "Cooperative virus propagation in COVID-19 transmission", medRxiv 2020."""
