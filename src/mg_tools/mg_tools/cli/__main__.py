from mg_tools.cli import main

# The workers of `microgrid stress` import this module too.
if __name__ == "__main__":
    main()
