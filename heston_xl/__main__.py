from heston_xl.cli import main

main()
