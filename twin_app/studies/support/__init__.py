"""What several studies share: their result type, charts, parallel trials and reference models."""
