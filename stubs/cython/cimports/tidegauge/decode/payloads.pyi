from tidegauge.decode.payloads import *

IPV4: int
IPV6: int
MPLS: int
ETHERNET: int
LLC: int
NOT_IP: int
MALFORMED: int
