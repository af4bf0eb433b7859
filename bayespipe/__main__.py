from bayespipe.cli.app import main

main()
