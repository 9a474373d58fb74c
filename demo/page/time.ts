const time = new Intl.DateTimeFormat([], { timeStyle: "short" });
const dayAndTime = new Intl.DateTimeFormat([], { month: "short", day: "numeric", hour: "numeric", minute: "numeric" });

export const shownTime = (at: Date) => (at.toDateString() === new Date().toDateString() ? time : dayAndTime).format(at);
