from elmctl.fitting.fit import fitted_network as fitted_network
