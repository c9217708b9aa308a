"""`python -m vouchd`."""

from vouchd.launcher import main

if __name__ == "__main__":
    main()
