"""The report: charts described once, then drawn by Plotly for the page or Matplotlib for print."""
