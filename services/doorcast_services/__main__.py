from doorcast_services.cli.main import main

main()
