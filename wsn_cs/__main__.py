"""`python -m wsn_cs` is `wsn-cs`."""

from wsn_cs.cli import main

if __name__ == "__main__":
    main()
