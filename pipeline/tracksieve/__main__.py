from tracksieve.cli.main import main

main()
