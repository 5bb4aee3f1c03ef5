package profiles_test

import (
	"strings"
	"testing"

	"spoor/internal/test/testenv"
	"spoor/profiles"
)

func TestCompactDropsSeparatorsAndGoesToUpperCase(t *testing.T) {
	for name, c := range map[string][2]string{
		"separators go":                {"85.07.30-033/28 x", "85073003328X"},
		"other signs stay":             {"@az[`{~_+|", "@AZ[`{~_+|"},
		"a tab and a wide space go":    {"1\t2\u00a03", "123"},
		"a letter outside ASCII":       {"é-1", "É1"},
		"a control character stays":    {"a\x7f-\x00", "A\x7f\x00"},
		"separators alone stay":        {" .-/", " .-/"},
		"as long as the quick way can": {strings.Repeat("a", 64), strings.Repeat("A", 64)},
		"longer":                       {strings.Repeat("a-", 33), strings.Repeat("A", 33)},
	} {
		testenv.Equal(t, name, profiles.Compact(c[0]), c[1])
	}
}
