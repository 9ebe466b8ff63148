package console

import (
	"net/url"
	"strconv"
	"strings"
)

const rowsPerPage = 50

// paging says which rows of a list a page shows.
type paging struct {
	First, Last, Total int // counted from 1
	// Previous and Next are links, or empty at the list's ends.
	Previous, Next string
}

// search returns a new list of the rows whose name holds the text, in any case.
func search[T any](rows []T, text string, name func(T) string) []T {
	text = strings.ToLower(strings.TrimSpace(text))
	var found []T
	for _, row := range rows {
		if text == "" || strings.Contains(strings.ToLower(name(row)), text) {
			found = append(found, row)
		}
	}
	return found
}

// onePage cuts out the page that the query asks for, or the nearest: a list may shrink while it is watched.
func onePage[T any](rows []T, query url.Values) ([]T, paging) {
	pages := max(1, (len(rows)+rowsPerPage-1)/rowsPerPage)
	page, _ := strconv.Atoi(query.Get("page"))
	page = min(max(page, 1), pages)
	start := (page - 1) * rowsPerPage
	end := min(start+rowsPerPage, len(rows))
	p := paging{First: start + 1, Last: end, Total: len(rows)}
	if page > 1 {
		p.Previous = link(query, "page", strconv.Itoa(page-1))
	}
	if page < pages {
		p.Next = link(query, "page", strconv.Itoa(page+1))
	}
	return rows[start:end], p
}

// view is the part of a query that says which rows to show. It lacks the id, so as not to look it up again.
func view(query url.Values) url.Values {
	kept := url.Values{}
	for _, key := range []string{"name", "q", "sort", "page"} {
		if query.Get(key) != "" {
			kept.Set(key, query.Get(key))
		}
	}
	return kept
}

// link leads to the same list with one parameter changed. Another search or order starts at its first page.
func link(query url.Values, key, value string) string {
	changed := view(query)
	changed.Del("page")
	changed.Set(key, value)
	return "?" + view(changed).Encode()
}
