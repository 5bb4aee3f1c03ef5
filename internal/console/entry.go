package console

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"

	"spoor/fhir"
	"spoor/internal/auditlog"
	"spoor/internal/seal"
	"spoor/internal/search"
	"spoor/internal/web"
)

type entryPage struct {
	row
	Versions []version
	Trace    []row
	Seal     string // the key of a text
}

type version struct {
	Number  int
	Stored  string
	Deleted bool
	FHIR    string
}

func indented(body string) string {
	var out bytes.Buffer
	_ = json.Indent(&out, []byte(body), "", "  ") // it has been parsed
	return out.String()
}

func (v *visit) entry() error {
	ctx, reading := v.c.Request().Context(), v.reading(auditlog.HistoryInstance, v.c.Request().URL.Path)
	view, viewErr := auditlog.OfficerView(reading.Caller)
	id, err := web.ParseID(v.c.Param("id"))
	var history []*auditlog.Entry
	if err = web.First(viewErr, err); err == nil {
		history, err = reading.History(ctx, view, id, 0)
	}
	if err != nil {
		return web.Settle(ctx, reading, err)
	}
	latest := history[len(history)-1]
	page := entryPage{Seal: "sealed"}
	if page.row, err = v.rowOf(latest); err != nil {
		return err
	}
	for _, entry := range history {
		var event *fhir.Node
		if event, err = entry.Event(); err != nil {
			return err
		}
		page.Versions = append(page.Versions, version{entry.Version, event.Get("meta").Value("lastUpdated"), entry.Deleted, indented(entry.Body)})
	}
	if _, err := v.console.Log.Prove(ctx, reading.Caller, id, 0); errors.Is(err, seal.ErrUnsealed) {
		page.Seal = "unsealed"
	} else if errors.Is(err, seal.ErrBroken) {
		page.Seal = "seal-broken"
	} else if err != nil {
		return err
	}
	if page.Trace, err = v.trace(view, page.row); err != nil {
		return err
	}
	return v.render(http.StatusOK, "entry", page)
}

// trace finds the other entries of a chain, up to a page of them.
func (v *visit) trace(view auditlog.View, of row) (rows []row, err error) {
	if of.TraceID == "" {
		return nil, nil
	}
	params := web.Params{{Name: "trace-id", Value: search.Escape(of.TraceID)}, {Name: "_id:not", Value: of.ID}}
	query, err := search.Parse(params, search.Options{DefaultPage: pageRows})
	if err != nil {
		return nil, err
	}
	found, err := v.reading(auditlog.SearchType, params.On(Base)).Search(v.c.Request().Context(), view, query.Criteria, query.Paging)
	for i := 0; err == nil && i < len(found.Entries); i++ {
		var r row
		r, err = v.rowOf(found.Entries[i])
		rows = append(rows, r)
	}
	return rows, err
}
