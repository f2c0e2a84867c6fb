"""The side-by-side measurements of docs/performance.md."""
