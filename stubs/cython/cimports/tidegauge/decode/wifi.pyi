from tidegauge.decode.wifi import *
