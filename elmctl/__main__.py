from elmctl.cli.app import main

main()
