from elmctl.fitting.fit import Fits as Fits
