from tidegauge.sketches.morris import *
