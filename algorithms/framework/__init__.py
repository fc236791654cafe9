"""What the algorithms share: their life cycle, common parameters, styles and version differences."""
