"""The Aplomado falcon's return to South Texas (McClure, Pauli, Hunt, Mutch & Juergens 2020)."""
