"""The method of averages of Nadiga et al. (1997), and the MPDATA advection that it uses."""
