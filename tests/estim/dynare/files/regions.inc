@#for i in 1:length(regions)
y_@{regions[i]} = @{i/4}*y_@{regions[i]}(-1) + m;
@#endfor
avg = (0
@#for r in regions when r != "x"
+ y_@{r}
@#endfor
)/@{length(regions)};
