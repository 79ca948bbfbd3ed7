package report

import "html/template"

var pageTemplate = template.Must(template.New("").Parse(`<!doctype html><meta charset="utf-8"><table><tr>{{range .Header}}<th>{{.}}{{end}}{{range .Rows}}<tr>{{range .}}<td>{{.}}{{end}}{{end}}</table>`))
