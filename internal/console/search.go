package console

import (
	"errors"
	"io"
	"net/http"
	"strconv"

	"github.com/labstack/echo/v4"

	"spoor/internal/auditlog"
	"spoor/internal/summary"
	"spoor/internal/web"
)

const (
	pageRows = 50
	// mostCounted bounds the work for a page, and the memory for a report.
	mostCounted = 20_000
)

// row is an entry in plain words, in the visitor's language.
type row struct {
	*visit
	summary.Summary
}

func (v *visit) rowOf(entry *auditlog.Entry) (row, error) {
	event, parties, err := entry.Parsed()
	if err != nil {
		return row{}, err
	}
	s := summary.Of(event, parties, v.console.Log.Zone())
	return row{v, s}, nil
}

type searchPage struct {
	*visit
	Form             form
	Searched, Capped bool
	Rows             []row
	Page             int // from 0
	Overview         overview
}

func (p searchPage) Newer() int { return p.Page - 1 }

// Older is the next page, or 0 if there is none.
func (p searchPage) Older() int {
	if (p.Page+1)*pageRows >= p.Overview.Total {
		return 0
	}
	return p.Page + 1
}

// search answers the form, as a page, a CSV file or a report. Each is one pass and one logged read.
func (v *visit) search() error {
	f, ctx := v.readForm(), v.c.Request().Context()
	reading := v.reading(auditlog.SearchType, f.logged())
	criteria, err := v.criteria(f, reading)
	output := v.c.Request().PostFormValue("output")
	view, viewErr := auditlog.OfficerView(reading.Caller)
	if output == "report" {
		if view, viewErr = auditlog.ReportView(reading.Caller, f.subject()); f.Number == "" {
			err = v.badInput("needs-person")
		}
	}
	if err := web.First(viewErr, err); err != nil {
		return web.Settle(ctx, reading, err)
	}
	each := func(visit func(row) error) error {
		return reading.Each(ctx, view, criteria, auditlog.NewestFirst, func(entry *auditlog.Entry) error {
			r, err := v.rowOf(entry)
			if err != nil {
				return err
			}
			return visit(r)
		})
	}
	if output == "csv" {
		return v.export(each)
	}
	page := searchPage{visit: v, Form: f, Searched: true}
	page.Page, _ = strconv.Atoi(v.c.Request().PostFormValue("page")) // the first, unless it says otherwise
	err = each(func(r row) error {
		if page.Capped = page.Overview.Total == mostCounted; page.Capped {
			return errEnough
		}
		if page.Overview.add(r); output == "report" || (page.Overview.Total-1)/pageRows == page.Page {
			page.Rows = append(page.Rows, r)
		}
		return nil
	})
	if err != nil && !errors.Is(err, errEnough) {
		return err
	} else if output == "report" {
		return v.render(http.StatusOK, "report", page)
	}
	return v.render(http.StatusOK, "search", page)
}

// export streams all matches, with the mark and the separator that a spreadsheet in the visitor's language expects.
func (v *visit) export(each func(func(row) error) error) error {
	var table *summary.CSV
	start := func() (err error) {
		if table == nil {
			v.c.Response().Header().Set(echo.HeaderContentType, "text/csv; charset=utf-8")
			v.c.Response().Header().Set(echo.HeaderContentDisposition, `attachment; filename="spoor.csv"`)
			_, err = io.WriteString(v.c.Response(), "\uFEFF")
			table = summary.NewCSV(v.c.Response(), rune(v.T("separator")[0]))
		}
		return err
	}
	if err := each(func(r row) error {
		web.AllowTimeToWrite(v.c)
		if err := start(); err != nil {
			return err
		}
		return table.Write(&r.Summary)
	}); err != nil {
		return err
	}
	if err := start(); err != nil {
		return err
	}
	return table.Flush()
}
