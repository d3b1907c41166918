"""Exit 0 if the daemon says that it is healthy. The image has no curl."""

import http.client
import os
import ssl
import sys
import urllib.request


def main() -> None:
    url = os.environ.get("TIDEGAUGE_HEALTH_URL", "http://127.0.0.1:10978/-/healthy")
    # A certificate rarely names 127.0.0.1, and nothing secret passes either way.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    )
    try:
        opener.open(url, timeout=5).close()
    except (OSError, http.client.HTTPException) as error:
        sys.exit(f"{url}: {error}")


if __name__ == "__main__":
    main()
