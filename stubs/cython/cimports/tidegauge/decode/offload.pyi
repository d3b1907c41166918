from tidegauge.decode.offload import *
