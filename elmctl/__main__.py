from elmctl.cli.app import main

if __name__ == "__main__":  # the processes of a local cluster import this module too
    main()
