package summary

import (
	"encoding/csv"
	"io"
	"regexp"
	"strconv"
	"strings"
)

// CSV writes summaries as a table for a spreadsheet.
type CSV struct {
	writer *csv.Writer
}

// NewCSV starts the table with its header.
func NewCSV(to io.Writer, separator rune) *CSV {
	writer := csv.NewWriter(to)
	writer.Comma = separator
	_ = writer.Write([]string{ // Flush reports any error
		"id", "time", "recorded", "source", "organisation", "system", "user", "what", "data", "why",
		"outcome", "outcome_description", "subjects", "confidential", "request_id", "trace_id", "correlation_id", "sender", "on_behalf_of",
	})
	return &CSV{writer}
}

// formula matches text that a spreadsheet would evaluate. It also matches after a
// separator or line break inside a cell: a spreadsheet whose locale has another separator
// splits the row there and ignores the quotes, so a new cell can start at that point.
var formula = regexp.MustCompile(`(^|[,;\t\r\n])([\s\p{Z}"]*[=+\-@＝＋－＠])`)

// escapeFormulas puts an apostrophe before each possible formula, so that a spreadsheet shows it
// as text.
func escapeFormulas(cell string) string {
	for formula.MatchString(cell) { // repeat, because the white space in a match can contain another separator
		cell = formula.ReplaceAllString(cell, "$1'$2")
	}
	if strings.HasPrefix(cell, "\t") || strings.HasPrefix(cell, "\r") {
		return "'" + cell
	}
	return cell
}

// Write adds a row.
func (c *CSV) Write(s *Summary) error {
	const timeForm = "2006-01-02T15:04:05.000Z07:00"
	user := s.User
	if user == "" && s.ByPatient {
		user = "a patient"
	}
	row := []string{
		s.ID, s.Time.Format(timeForm), s.Recorded.Format(timeForm), string(s.Kind), s.Organisation, s.System, user, s.What,
		strings.Join(s.Data, " | "), s.Why, string(s.Outcome), s.OutcomeDesc, strings.Join(s.Subjects, " | "),
		strconv.FormatBool(s.Confidential), s.RequestID, s.TraceID, s.CorrelationID, s.Sender, s.OnBehalfOf,
	}
	for i := range row {
		row[i] = escapeFormulas(row[i])
	}
	return c.writer.Write(row)
}

// Flush writes out what is buffered.
func (c *CSV) Flush() error {
	c.writer.Flush()
	return c.writer.Error()
}
