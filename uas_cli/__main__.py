from uas_cli.app import main

main()
