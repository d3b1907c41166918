"""A test may skip for lack of root or a system tool, but not in CI."""

import ctypes.util
import os
import shutil

import pytest


def lacking(what):
    if os.environ.get("CI"):
        pytest.fail(f"CI must provide {what}")
    pytest.skip(f"needs {what}")


def tool(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin") or lacking(name)


def root():
    if os.geteuid() != 0:
        lacking("root")


def libpcap():
    if not ctypes.util.find_library("pcap"):
        lacking("libpcap")
