from gridrelief.cli.main import main

main()
