"""Reproducing the paper (Hu and Chklovskii), with the spiking network as a third curve."""
