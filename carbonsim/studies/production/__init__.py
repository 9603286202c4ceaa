"""Production and cover chosen together, in one period (Šmíd, Zapletal and Hančlová, 2017)."""
