package console

import (
	"bytes"
	"encoding/json"
	"html/template"
	"math"
	"net/http"
	"time"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/operator/inspect"
)

// templates escape every value for its place in the page. Users' text also goes
// through text, which spells out what could reverse or hide the words around it.
var templates = template.Must(template.New("").Funcs(template.FuncMap{
	"text":     cli.Text,
	"number":   number,
	"price":    inspect.PriceText,
	"estimate": estimate,
	"link":     link,
	"view":     view,
	"percent":  func(share float64) float64 { return math.Round(1000*share) / 10 },
	"clock":    func(t time.Time) string { return t.UTC().Format("15:04:05 UTC") },
	"date":     func(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04 UTC") },
}).ParseFS(web, "web/*.html"))

func render(w http.ResponseWriter, status int, name string, page any) {
	var body bytes.Buffer
	if err := templates.ExecuteTemplate(&body, name, page); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = w.Write(body.Bytes()) // it fails only if the browser has gone
}

// number writes any count or amount for people. An amount below 1 keeps its first digits.
func number(value any) string {
	x := floatOf(value)
	if x < 1 {
		return inspect.PriceText(x)
	}
	return cli.Number(x)
}

// estimate is number without the decimals of a large amount, which would only look exact.
func estimate(x float64) string {
	if x >= 1000 {
		x = math.Round(x)
	}
	return number(x)
}

func floatOf(value any) float64 {
	switch v := value.(type) {
	case int:
		return float64(v)
	case int64:
		return float64(v)
	case *float64:
		return *v
	case engine.Amount:
		return v.Float64()
	case json.Number:
		x, _ := v.Float64() // inspect wrote it
		return x
	}
	return value.(float64)
}
