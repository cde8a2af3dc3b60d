#!/usr/bin/env python3
"""Runs a strong or weak scaling study of training and of both samplers. See --help."""

import sys

if __name__ == "__main__":
    sys.dont_write_bytecode = True  # The job templates may be installed where only packages should write.
    from scaling_study.command import main

    sys.exit(main())
