"""The neuromotor explorer as a Space. The package lies beside this file, or is installed."""

from neuromotor.explorer.app import serve

if __name__ == "__main__":
    serve()
