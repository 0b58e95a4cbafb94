from stuhne.cli import main

main()
