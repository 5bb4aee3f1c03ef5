package console

import (
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"spoor/internal/api/web"
	"spoor/internal/auth/scope"
	"spoor/internal/core/auditlog"
	"spoor/internal/core/review"
	"spoor/store"
)

// reviewPaths are the pages of the review that can be asked for again, with their queries.
const reviewPaths = `/signal/` + review.IDPattern + `|/watch|/(signals|review)(\?[\w=&-]*)?`

func (con *console) registerReview(root *echo.Group) {
	root.GET(Base+"/signals", con.inReview((*reviewVisit).signals))
	root.GET(Base+"/signal/:id", con.inReview((*reviewVisit).signal))
	root.POST(Base+"/signal/:id", con.inReview((*reviewVisit).judge))
	root.GET(Base+"/watch", con.inReview((*reviewVisit).watchList))
	root.POST(Base+"/watch", con.inReview((*reviewVisit).changeWatchList))
	root.GET(Base+"/review", con.inReview((*reviewVisit).periodReport))
	root.GET(Base+"/review/csv", con.inReview((*reviewVisit).periodCSV))
}

// reviewVisit is a visit to a page of the review. Its read has been logged.
type reviewVisit struct {
	*visit
	review *review.View
}

// How long a page waits for an instance that is still reading the log. The start
// page has the search form, which must not wait long.
const startTimeout, reviewTimeout = 3 * time.Second, 20 * time.Second

func (v *visit) openReview(timeout time.Duration) (*reviewVisit, error) {
	ctx, reading := v.c.Request().Context(), v.reading(auditlog.SearchType, review.WithHashedIDs(v.c.Request().URL.RequestURI()))
	opened, err := v.console.review.Open(ctx, reading, timeout)
	return &reviewVisit{v, opened}, web.LogIfRefused(ctx, reading, err)
}

func (con *console) inReview(serve func(*reviewVisit) error) echo.HandlerFunc {
	return con.signedIn(func(v *visit) error {
		d, err := v.openReview(reviewTimeout)
		if errors.Is(err, review.ErrBehind) {
			v.Title = "behind"
			return v.render(http.StatusServiceUnavailable, "notice", v)
		} else if err != nil {
			return err
		}
		return serve(d)
	})
}

// Reviews reports whether the officer may give verdicts and keep the watch list.
func (v *visit) Reviews() bool { return v.Session.Scopes[v.Session.Tenant].Has(scope.Review) }

// Date writes a day as the timeline writes its dates.
func (*visit) Date(day store.Day) string { return day.Date().Format("02-01-2006") }

// Figure writes a count with the thousands marked as the language does.
func (v *visit) Figure(n int) string { return printers[v.language].Sprint(n) }

// Fill gives a text with its {} replaced.
func (v *visit) Fill(key, value string) string { return strings.Replace(v.T(key), "{}", value, 1) }

// Horizon tells up to which day entries are left out for lack of memory, or "".
func (d *reviewVisit) Horizon() string {
	if day := d.review.Horizon(); day != 0 {
		return d.Fill("horizon", d.Date(day))
	}
	return ""
}

const startSignals, startSenders = 6, 20

type startPage struct {
	searchPage
	// Behind is set, and nothing below, while the log is still being read.
	Behind           bool
	Horizon          string
	Totals           *review.Totals
	Oldest           store.Day // of the signals that wait
	Signals          []signalRow
	Senders          []senderRow
	MoreSenders      int
	Entries, Refused int
	Silent           int
	Seal             review.Seal
}

type senderRow struct {
	review.Sender
	Plot plot
}

// start is the search form, and below it how the log is doing.
func (v *visit) start() error {
	v.Title = "start"
	page := startPage{searchPage: searchPage{visit: v}}
	d, err := v.openReview(startTimeout)
	if page.Behind = errors.Is(err, review.ErrBehind); err == nil {
		err = d.fill(&page)
	}
	if err != nil && !page.Behind {
		return err
	}
	return v.render(http.StatusOK, "start", page)
}

func (d *reviewVisit) fill(page *startPage) error {
	ctx, today := d.c.Request().Context(), d.review.Today()
	waiting, _, err := d.review.Signals(ctx, review.Query{Period: review.Always, Waiting: true, Count: startSignals})
	if err != nil {
		return err
	}
	page.Signals, page.Totals, page.Horizon = d.rowsOf(waiting), d.review.Totals(review.Always)[""], d.Horizon()
	page.Oldest = today - store.Day(page.Totals.OldestWaiting)
	for _, sender := range d.review.Senders(review.Period{Since: today - review.ChartDays + 1, Until: today}) {
		if page.Entries, page.Refused = page.Entries+sender.Entries, page.Refused+sender.Refused; sender.Silent {
			page.Silent++
		}
		if len(page.Senders) == startSenders {
			page.MoreSenders++
			continue
		}
		page.Senders = append(page.Senders, senderRow{sender, d.plotDays(sender.Days, today)})
	}
	page.Seal, err = d.review.Seal(ctx)
	return err
}
