from scoda_stream.cli.main import main

main()
