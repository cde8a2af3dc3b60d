bool released_names_work();

int main() { return released_names_work() ? 0 : 1; }
