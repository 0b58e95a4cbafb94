"""What every package of the project needs: errors, arrays, options, TOML and units."""
