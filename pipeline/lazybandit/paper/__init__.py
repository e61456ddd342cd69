"""The methods of Kaza, Meshram, Mehta and Merchant, with the corrections in docs/errata.md."""
